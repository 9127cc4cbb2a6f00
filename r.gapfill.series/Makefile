MODULE_TOPDIR = ../..

PGM = r.gapfill.series

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
