PYTHON ?= python3
VENV ?= .venv
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
BIN := $(VENV)/bin
ACME := .venv-acme

# Installs the Debian packages among $(1) that are missing.
define apt
@missing=$$(for p in $(1); do dpkg-query -W -f='$${Status}' $$p 2>/dev/null | grep -q 'ok installed' || echo $$p; done); \
if [ -n "$$missing" ]; then $(SUDO) apt-get update -qq && \
$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $$missing; fi
endef

.PHONY: demo test lint soak fuzz bench install uninstall test-tools

demo: $(VENV)/.installed
	$(BIN)/pws-gateway demo

test: lint test-tools
	$(BIN)/pytest -n 5 --dist loadgroup -q

lint: $(VENV)/.test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

soak: test-tools
	$(BIN)/python -m tests.soak $(ARGS)

fuzz: $(VENV)/.test-installed
	$(BIN)/pip install -q atheris
	$(BIN)/python -m tests.fuzz $(ARGS)

# In a network namespace that has only loopback: a peer may fall back to listening everywhere.
bench: test-tools .bench/.installed
	unshare --map-root-user --net sh -c 'ip link set lo up && $(BIN)/python -m tests.benchmarks $(ARGS)'

install:
	$(SUDO) systemd/install.sh

uninstall:
	$(SUDO) systemd/uninstall.sh

test-tools: $(VENV)/.test-installed $(ACME)/.installed
	@$(BIN)/python -m compileall -q gateway adapters # the daemon is started many times
	$(call apt,mosquitto dbus-daemon chromium espeak-ng systemd libfaketime iproute2 openssl)

# Debian ships venv apart from Python, and 32-bit ARM has no wheels for cffi and dbus-fast.
$(BIN)/python:
	$(call apt,$(if $(shell $(PYTHON) -c 'import ensurepip; print(1)' 2>/dev/null),,python3-venv) \
	  $(if $(filter armhf,$(shell dpkg --print-architecture 2>/dev/null)),gcc python3-dev libffi-dev))
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	@touch $@

$(VENV)/.test-installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[test]'
	@touch $@ $(VENV)/.installed

# ACME pins libraries that the gateway also uses, so it gets an environment of its own.
$(ACME)/.installed: | $(BIN)/python
	$(PYTHON) -m venv $(ACME)
	$(ACME)/bin/pip install -q acmecse==2026.5.3
	@touch $@

# Home Assistant 2024.3 is the last release for Python 3.11, and needs that version.
.bench/.installed: tests/benchmarks/home-assistant.lock
	$(if $(shell command -v npm),,$(call apt,npm))
	$(PYTHON) -m venv .bench/home-assistant
	.bench/home-assistant/bin/pip install -q -r $<
	npm install --silent --prefix .bench/node-red node-red@4.1.18
	@touch $@
