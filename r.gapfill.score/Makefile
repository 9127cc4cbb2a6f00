MODULE_TOPDIR = ../..

PGM = r.gapfill.score

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
