MODULE_TOPDIR = ../..

PGM = r.gapfill.regress

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
