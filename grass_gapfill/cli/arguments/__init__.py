"""The arguments of each command. They import nothing heavy."""
