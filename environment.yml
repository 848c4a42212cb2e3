# conda env create -f environment.yml; the same requirements as pyproject.toml, which a test checks.
name: ltm
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - bokeh>=3.9.2
  - dask-core>=2025.7
  - distributed>=2025.7
  - filelock>=3.16
  - h5py>=3.12
  - holoviews>=1.23.2
  - jinja2>=3.1.4
  - mne-base>=1.11
  - numba>=0.61.2
  - numcodecs>=0.16.1
  - numpy>=2.1
  - openpyxl>=3.1.5
  - pandas>=2.2.3
  - panel>=1.9.4
  - pillow>=11
  - pyarrow>=18
  - pywavelets>=1.8
  - scipy>=1.15
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - python-tzdata>=2024.1
  - xarray>=2025.10.1
  - python-xxhash>=3.5
  - zarr>=3.1
  - pip:
      - timescoring>=0.0.7
      - .
