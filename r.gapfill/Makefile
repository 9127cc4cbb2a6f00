MODULE_TOPDIR = ../..

PGM = r.gapfill

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
