# The build for GRASS: what g.extension and the grass-addons repository run.

MODULE_TOPDIR = ../..

include $(MODULE_TOPDIR)/include/Make/Vars.make

TOOLS := $(patsubst %/Makefile,%,$(wildcard r.gapfill*/Makefile))
LIBRARY := $(shell find grass_gapfill -name '*.py')

# The tools write no bytecode, so without this each of their processes would compile the package.
# An empty SOURCE_URL keeps the manual builder off the network.
default: $(addprefix $(ETC)/r.gapfill/,$(LIBRARY))
	-$(PYTHON) -E -m compileall -q --invalidation-mode checked-hash $(ETC)/r.gapfill
	for tool in $(TOOLS); do $(MAKE) -C $$tool SOURCE_URL= PYTHON="$(PYTHON) -E" || exit; done

$(ETC)/r.gapfill/%.py: %.py
	@$(MKDIR) $(@D)
	@$(INSTALL_DATA) $< $@

# The tool r.gapfill takes its folder in etc along. No file of an older release may stay there.
install:
	rm -rf "$(INST_DIR)/etc/r.gapfill"
	$(MKDIR) "$(INST_DIR)/etc"
	for tool in $(TOOLS); do $(MAKE) -C $$tool install || exit; done
	@test -e "$(INST_DIR)/addons_paths.json" || echo "The r.gapfill tools are installed." \
		"If g.extension now fails to reach GitHub, they work all the same." >&2

clean:
	for tool in $(TOOLS); do $(MAKE) -C $$tool clean || exit; done

.PHONY: default install clean
