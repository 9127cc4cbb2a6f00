MODULE_TOPDIR = ../..

PGM = r.gapfill.nspi

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
