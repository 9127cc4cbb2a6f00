MODULE_TOPDIR = ../..

PGM = r.gapfill.summary

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
