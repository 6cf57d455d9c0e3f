# The library, the study and the tests, for conda: conda env create -f environment.yml
name: netdiff
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - matplotlib>=3.9
  - netcdf4>=1.7
  - networkx>=3.3
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - scipy>=1.14
  - shapely>=2.0
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2025.1
  # images
  - imagecodecs>=2026.3.6
  - pillow>=10
  - scikit-image>=0.25
  - tifffile>=2026.3.3
  # workflow
  - jsonschema>=4.20
  - pooch>=1.8
  - pyyaml>=6
  - snakemake>=9.10
  - snakemake-executor-plugin-slurm>=2.1
  # tests
  - hypothesis>=6.100
  - mpmath>=1.3
  - pytest>=8
  - pytest-xdist>=3.6
  - pip
  - pip:
      - czifile>=2019.7.2.3
      - liffile>=2025.12.12
      - nd2>=0.10
      - roifile>=2025.2.20
      - mat-io>=0.5
      - --editable .
