ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif
# The docs' figures use other people's pictures; docs/benchmarks.md says where to get them.
BENCH_FLAGS = $(if $(PICTURE),--picture "$(PICTURE)") $(FLAGS)

.PHONY: demo test test-seeds lint bench notebooks figures reference

demo: .venv/.installed
	mkdir -p demo
	$(BIN)/modimg reconstruct sample_images/camera.png --m 6000 --R 4.5 \
		-o demo/camera_recon.png --figure demo/figure.png

# The test processes already fill the cores. `test-seeds` runs with threads.
test: export OMP_NUM_THREADS = 1
test: .venv/.dev-installed
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

# Another processor rounds differently, which is much like another seed.
SEEDS ?= 1 2
test-seeds: .venv/.dev-installed
	for seed in $(SEEDS); do \
		MODIMG_TEST_SEED=$$seed $(BIN)/pytest -q -n auto --maxprocesses 4 -m seeded || exit; \
	done

lint: .venv/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/.installed
	$(BIN)/python -m benchmarks $(PARTS) $(BENCH_FLAGS)

notebooks: .venv/.dev-installed
	$(BIN)/python notebooks/refresh.py

figures: .venv/.installed
	$(BIN)/python docs/figures/draw.py

reference: .venv/.installed
	$(BIN)/python docs/reference.py

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev-installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/python -m compileall -q modimg
	touch $@ .venv/.installed
