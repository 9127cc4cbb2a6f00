MODULE_TOPDIR = ../..

PGM = r.gapfill.map

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
