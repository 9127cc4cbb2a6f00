MODULE_TOPDIR = ../..

PGM = r.gapfill.hm

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
