# Development without a ROS install. On a robot, build with colcon instead: docs/install.md.
PYTHON ?= python3
DISTRO ?= kilted
VENV ?= .venv

BIN := $(VENV)/bin
READY := $(VENV)/.ready
PYTEST := dev/isolated $(BIN)/pytest --numprocesses 2 --dist loadfile
# The tests of silhouette_eval, which mostly wait for the simulator.
EVAL_TESTS := test/evaluation test/cli/test_evaluation_commands.py test/nodes/test_board.py

# A sourced ROS install must not mix with the wheels.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH
export ROS_DISTRO := $(DISTRO)

.PHONY: setup demo test test-eval test-arm test-jazzy test-ubuntu fuzz lint live tracking results

setup: $(READY)

demo: $(READY)
	dev/isolated $(BIN)/silhouette demo

test: $(READY)
	$(PYTEST) $(addprefix --ignore=,$(EVAL_TESTS)) $(ARGS)

test-eval: $(READY)
	$(PYTEST) $(EVAL_TESTS) $(ARGS)

test-arm:
	dev/test-arm $(ARGS)

fuzz: $(READY)
	VENV=$(VENV) dev/fuzz $(ARGS)

test-jazzy:
	$(MAKE) test test-eval DISTRO=jazzy VENV=.venv-jazzy PYTHON=python3.12

test-ubuntu:
	dev/test-ubuntu 22.04 $(ARGS)
	dev/test-ubuntu 24.04 $(ARGS)

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

live: $(READY)
	dev/isolated $(BIN)/silhouette live $(ARGS)

tracking: $(READY)
	dev/isolated $(BIN)/silhouette tracking $(ARGS)

# Every quality figure in docs/results. No picture of a real recording is kept: they are not ours.
results: $(READY)
	$(BIN)/silhouette evaluate --full --out out/results
	cp $(addprefix out/results/,tables.md plots.png) docs/results
	$(BIN)/silhouette evaluate --fine --full --out out/fine
	cp out/fine/tables.md docs/results/fine.md
	$(BIN)/silhouette evaluate --flight --full --out out/flight
	cp out/flight/tables.md docs/results/flight.md
	$(BIN)/silhouette evaluate --shelf --out out/shelf
	cp out/shelf/tables.md docs/results/shelf.md
	$(BIN)/python dev/pictures
ifdef SILHOUETTE_RECORDINGS
	$(call real,book-title.npz,--text "THE CAMBRIDGE ECONOMIC HISTORY OF EUROPE") > docs/results/real.md
	$(call real,dark-model.npz,--text "Smolny Cathedral") >> docs/results/real.md
	$(call real,test_events_2,--fps 50) >> docs/results/real.md
	$(BIN)/python dev/starve $(SILHOUETTE_RECORDINGS)/slider-depth.npz >> docs/results/real.md
	$(BIN)/python dev/ablation $(SILHOUETTE_RECORDINGS) > docs/results/ablation.md
endif

real = $(BIN)/silhouette evaluate $(SILHOUETTE_RECORDINGS)/$(1) $(2) --out out/real >&2 && \
  { sed 's/This recording/$(1)/' out/real/tables.md; echo; }

$(READY): setup.py dev/$(DISTRO).txt dev/tools.txt dev/build-messages $(wildcard dev/msgs/*.* dev/msgs/*/*)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -r dev/$(DISTRO).txt -r dev/tools.txt --editable '.[evaluate,formats,test]'
	dev/build-messages $(VENV)
	touch $@
