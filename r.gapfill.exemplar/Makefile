MODULE_TOPDIR = ../..

PGM = r.gapfill.exemplar

include $(MODULE_TOPDIR)/include/Make/Script.make

default: script
