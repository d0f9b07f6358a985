# conda env create --file envs/environment.yaml, then, in that environment: pip install -e .
name: momentknock
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
