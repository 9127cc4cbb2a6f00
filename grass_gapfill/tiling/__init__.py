"""Scenes, their tiles, and running a method over them."""
