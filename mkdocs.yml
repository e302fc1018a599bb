site_name: southwell
site_description: Fast coordinate methods whose answers carry a proof of their accuracy
site_dir: build/site
use_directory_urls: false  # so that the built pages also open from disk
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]
watch: [README.md, CONTRIBUTING.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, toc.follow]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            extensions: [docs/hooks.py:ImportedDocstrings]
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            line_length: 88
            show_bases: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Installing: installing.md
  - Tutorial: tutorial.md
  - How data are read: input.md
  - Linear models:
      - Problems and paths: problems.md
      - Cross-validation: cross-validation.md
      - Estimators: estimators.md
      - Frames with categories: frames.md
      - Genotypes and other bytes: genotypes.md
      - Survival: survival.md
      - Tasks, concave penalties, counts: more-models.md
      - Certificates: certificates.md
      - The default method: default-method.md
      - Clusters: cluster.md
      - Benchmarks: benchmarks.md
      - Long jobs: long-jobs.md
  - Smooth functions:
      - Minimize: minimize.md
      - Choosing a method: methods.md
      - The descent methods: mathematics.md
      - The papers' experiments: papers.md
  - Other solvers:
      - QP and NNLS: qp.md
      - Entropy: entropy.md
      - Balancing and transport: balancing.md
      - Survey weights: surveys.md
      - Fixed points: fixed-point.md
      - Quantile regression: lad.md
      - Tomography: tomography.md
      - NMF: nmf.md
  - Reference:
      - Python: api.md
      - C++: cpp.md
      - C: c.md
      - Limits: limits.md
  - Development:
      - Contributing: contributing.md
      - Architecture: architecture.md
      - Extending: extending.md
