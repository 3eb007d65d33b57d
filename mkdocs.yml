site_name: Heliowatch
site_description: A streaming monitor for solar plants.
strict: true
# So that the built manual also opens from the disk, with no server.
use_directory_urls: false

theme:
  name: readthedocs
  # The theme would load it from the internet.
  highlightjs: false
extra_css: [tables.css]

markdown_extensions:
  - toc: {permalink: true}

# In strict mode, each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Connect a plant: [plant-file.md, readings.md, gateways.md, files.md, simulator.md]
  - Use the results: [findings.md, performance.md, soiling.md, web.md, alerts.md, api.md]
  - Run it: [deployment.md, security.md, operations.md]
  - Reference: [measurements.md, architecture.md, glossary.md]
