MODULE_TOPDIR = ../..

PGM = r.gapfill.ms

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
