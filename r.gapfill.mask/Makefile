MODULE_TOPDIR = ../..

PGM = r.gapfill.mask

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
