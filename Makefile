# Every target does its own set-up in .venv, and repeats only what has changed.

PYTHON ?= python3
OLDEST_PYTHON ?= $(firstword $(wildcard $(HOME)/.pyenv/versions/3.10.*/bin/python) python3.10)
OUT ?= out

VENV := .venv
BIN := $(VENV)/bin
CPP := $(wildcard ct_icp_core/native/*/*.cpp)
HPP := $(wildcard ct_icp_core/native/*/*.hpp)
CPP_CHECKS := $(CPP:%=$(VENV)/checked/%)
DEMO_DRIVE := $(VENV)/demo-drive
PEERS := $(VENV)/peers
RELEASE := $(VENV)/first-release
OLDEST := $(VENV)/oldest
AARCH64 := $(VENV)/aarch64
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 OPENCV_FOR_THREADS_NUM=1

# A sourced ROS brings its own rclpy, which must never meet the wheels. This file marks such an
# environment, and holds NumPy to the version that the distribution's messages were built for.
SYSTEM_ROS := $(VENV)/system-ros.txt
PIP_INSTALL = $(BIN)/python -m pip install --disable-pip-version-check --quiet \
	$$([ ! -e $(SYSTEM_ROS) ] || echo --constraint $(SYSTEM_ROS))

.PHONY: install workspace demo test pytest test-oldest test-aarch64 lint extras bench fuzz soak \
	picture clean
.DELETE_ON_ERROR:

install: $(VENV)/ros-ready

extras: $(VENV)/extras-ready

# For a sourced ROS: the libraries, then `colcon build` in the workspace around this checkout.
workspace:
	@sh scripts/install_workspace.sh $(ARGS)

ifdef INPUT
demo: install extras
	$(BIN)/ct-icp run "$(INPUT)" --out "$(OUT)/run" $(ARGS)
else
demo: install $(DEMO_DRIVE)/truth.tum
	$(BIN)/ct-icp run $(DEMO_DRIVE)/bag --truth $(DEMO_DRIVE)/truth.tum --out "$(OUT)/demo" $(ARGS)
endif

test: lint pytest

# Many tests wait for other processes, so there is one worker more than there are cores.
# Tests that keep pace with a clock run afterwards, alone. Status 5 is a pass with nothing chosen.
pytest: $(VENV)/dev-installed extras $(VENV)/browser-ready
	$(ONE_THREAD) $(BIN)/python -m pytest --realtime=skip -n $$(($$(nproc) + 1)) --maxprocesses=4 \
		--dist=loadfile $(ARGS); \
	together=$$?; [ $$together != 2 ] || exit 2; \
	$(BIN)/python -m pytest --realtime=only $(ARGS) -n 0; \
	case $$together$$? in 00 | 05 | 50) ;; *) exit 1 ;; esac

# The tests on Python 3.10, with each library at its lower bound, in an environment of their own.
test-oldest: $(OLDEST).txt
	PIP_CONSTRAINT="$(abspath $<)" $(MAKE) pytest VENV=$(OLDEST) PYTHON="$(OLDEST_PYTHON)"

# The core, cross-compiled and emulated: its own tests, then its poses against this machine's.
test-aarch64: install
	sh test/aarch64/build.sh $(BIN)/python $(AARCH64)
	$(ONE_THREAD) $(AARCH64)/python -m pytest test/odometry/test_native_core.py \
		test/sensors/test_cloud_decoder.py $(ARGS)
	$(ONE_THREAD) $(BIN)/python test/aarch64/compare.py $(AARCH64)/python

lint: $(VENV)/dev-installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/clang-format --dry-run --Werror $(CPP) $(HPP)
	@$(MAKE) --silent --jobs=2 $(CPP_CHECKS)

bench: $(VENV)/dev-installed $(PEERS)/installed $(RELEASE)/installed
	PYTHONPATH="$(abspath $(PEERS))$${PYTHONPATH:+:$$PYTHONPATH}" \
		CT_ICP_RELEASE="$(abspath $(RELEASE))" $(BIN)/python -m benchmarks --results "$(OUT)/bench" $(ARGS)

# The decoder and the core under AddressSanitizer and UndefinedBehaviorSanitizer.
fuzz: $(VENV)/dev-installed
	$(ONE_THREAD) $(BIN)/python test/fuzz/fuzz.py --build $(VENV)/sanitized $(ARGS)

# Both live nodes on loopback, for minutes. It ends with a verdict, and is no part of `make test`.
soak: $(VENV)/dev-installed
	$(ONE_THREAD) $(BIN)/python test/ros/soak.py $(ARGS)

picture: demo $(VENV)/browser-ready
	$(BIN)/python -m scripts.draw_picture "$(OUT)/demo/report.html" docs/demo.png

clean:
	rm -rf $(VENV) build dist *.egg-info ct_icp_core/native/*.so

$(VENV)/created: scripts/system_packages.sh
	sh scripts/system_packages.sh $(PYTHON)
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 10) or \
		sys.exit("Python 3.10 or newer is needed; choose one with make PYTHON=python3.x")'
	@if [ -e $(BIN)/pip ]; then :; \
	elif $(PYTHON) -c 'import rclpy' 2>/dev/null; then \
		$(PYTHON) -m venv --system-site-packages $(VENV) && \
		$(PYTHON) -c 'import numpy; print(f"numpy=={numpy.__version__}")' > $(SYSTEM_ROS); \
	else $(PYTHON) -m venv $(VENV); fi
	@touch $@

$(VENV)/installed: $(VENV)/created setup.py package.xml requirements/base.txt requirements/ros.txt \
		requirements/batch.txt $(CPP) $(HPP)
	@echo "Installing the dependencies and compiling the core. The first time takes minutes."
	@$(PIP_INSTALL) --editable "$$([ -e $(SYSTEM_ROS) ] && echo '.[batch]' || echo '.[batch,ros]')"
	@touch $@

$(VENV)/ros-ready: $(VENV)/installed scripts/build_tf2_msgs.py
	@if $(BIN)/python -c 'import rclpy' 2>/dev/null; then $(BIN)/python scripts/build_tf2_msgs.py; \
	else echo "There is no ROS for this platform; all but ct-icp live and play will work."; fi
	@touch $@

$(VENV)/%-installed: requirements/%.txt requirements/base.txt | install
	@echo "Installing $<"
	@$(PIP_INSTALL) --requirement $< --requirement requirements/base.txt
	@touch $@

# Ouster's library pins an old rosbags and the libraries of its own tools, which we do not call.
$(VENV)/extras-ready: requirements/ouster.txt requirements/velodyne.txt | install
	@echo "Installing the vendors' libraries for raw packets"
	@$(PIP_INSTALL) --requirement requirements/velodyne.txt more-itertools
	@$(PIP_INSTALL) --no-deps --requirement requirements/ouster.txt
	@touch $@

# The core is compiled with Ubuntu 22.04's pybind11. Its PyYAML builds only with the older Cython.
# rosbags is left free, because its oldest release cannot write the tests' MCAP bags.
$(OLDEST).txt: requirements/base.txt requirements/batch.txt
	@mkdir -p $(@D)
	@{ sed -E '/^rosbags/!s/^([[:alnum:]-]+)>=/\1==/' $^; \
		echo 'pybind11==2.9.1'; echo 'Cython<3'; } > $@.new
	@cmp -s $@.new $@ || rm -rf $(OLDEST)
	@mv $@.new $@

$(VENV)/browser-ready: scripts/install_browser.sh | $(VENV)/dev-installed
	sh scripts/install_browser.sh $(BIN)/python
	@touch $@

# The peers ask for an older NumPy, pydantic and typer than they need, so they go into a folder of
# their own, without their dependencies, and change nothing that the product or its tests import.
$(PEERS)/installed: requirements/bench.txt | install
	@echo "Installing $<"
	@rm -rf $(PEERS)
	@$(PIP_INSTALL) --no-deps --target $(PEERS) --requirement $<
	@touch $@

# The first release, which some tables measure beside this one. It needs the repository's history.
$(RELEASE)/installed: | install
	@rm -rf $(RELEASE) && mkdir -p $(RELEASE)
	@if git cat-file -e 393b364; then echo "Building the first release"; \
		git archive --prefix=source/ 393b364 | tar -x -C $(RELEASE) && \
		$(PIP_INSTALL) --no-deps --target $(RELEASE) $(RELEASE)/source && touch $@; fi

$(CPP_CHECKS): $(VENV)/checked/%: % $(HPP)
	@echo "Checking $< for warnings"
	$(CXX) -std=c++17 -fsyntax-only -Wall -Wextra -Wno-psabi -Werror \
		-isystem $(or $(EIGEN3_INCLUDE_DIR),/usr/include/eigen3) \
		$$($(BIN)/python -m pybind11 --includes | sed -E 's/(^| )-I/ -isystem /g') $<
	@mkdir -p $(@D) && touch $@

$(DEMO_DRIVE)/truth.tum: $(wildcard ct_icp_core/simulation/*.py) | install
	@rm -rf $(DEMO_DRIVE)
	$(BIN)/ct-icp simulate demo --out $(DEMO_DRIVE)
