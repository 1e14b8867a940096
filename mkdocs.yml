site_name: torch_flexiwalk
site_dir: build/site
use_directory_urls: false  # so that the site opens from its folder, with no server
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /examples/
exclude_docs: "*.py"
hooks: [docs/site_hooks.py]

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network; Pygments colours the code
extra_css: [site.css, code.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site_signatures.py]
            # A preset's methods and torch's hooks are not for users to call.
            filters: ["!^_", "!^(get_|set_extra|extra_repr|init$|update$)"]
            inherited_members: true
            show_overloads: false
            line_length: 80
            members_order: source
            group_by_category: false
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, returns_multiple_items: false, returns_named_value: false}
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Start: index.md
  - installing.md
  - Vectors:
      - embedding.md
      - files.md
      - recommending.md
      - updating.md
      - knowledge-graphs.md
      - Moving from PyG: pyg.md
      - losses.md
  - Walks:
      - walks.md
      - custom-walks.md
      - counting.md
      - learning.md
  - Speed and size:
      - performance.md
      - Scale: scale.md
      - cuda.md
  - Reference:
      - reference/embeddings.md
      - reference/graphs.md
      - reference/walks.md
      - reference/operators.md
      - reference/pyg.md
      - reference/distributed.md
      - reference/formats.md
      - reference/stored.md
      - reference/memory.md
  - architecture.md
