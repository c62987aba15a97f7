"""The manual as a site: `sphinx-build docs site/html`. It needs no network, to build or to read."""

from importlib import metadata

project, release = "trustsync", metadata.version("trustsync")
extensions = ["myst_nb", "sphinx-mathjax-offline"]
exclude_patterns = [".ipynb_checkpoints"]
highlight_language = "text"
smartquotes = False

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600  # the first run may have to compile
nb_output_stderr = "remove"

html_theme = "furo"
html_title = "trustsync"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_static_path = ["style.css"]
html_css_files = ["style.css"]
