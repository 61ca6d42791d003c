site_name: roadshield
site_dir: build/manual
strict: true
use_directory_urls: false
hooks: [docs/site/hooks.py]
exclude_docs: site/
theme:
  name: readthedocs
  highlightjs: false
extra_css: [manual.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: source/
nav:
  - index.md
  - tutorial.md
  - Tasks: [carla.md, sumo.md, standards.md, own-car.md, own-layer.md, ci.md, scenarios.md, testing.md, shadow.md]
  - How it works: [shield.md, steering.md, car-model.md, pedestrian-shield.md, results.md]
  - The thesis's other methods: [delays.md, mdps.md, intention.md, fairness.md]
  - Reference: [commands.md, api.md, formats.md, glossary.md, scorecard.md, architecture.md]
