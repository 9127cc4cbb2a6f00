MODULE_TOPDIR = ../..

PGM = r.gapfill.lowrank

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
