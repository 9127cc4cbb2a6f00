MODULE_TOPDIR = ../..

PGM = r.gapfill.compare

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
