"""Builds the manual: sphinx-build -W docs build/manual"""

import qiskit_qudit_routing

project = "qiskit-qudit-routing"
release = qiskit_qudit_routing.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3

autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseException, BackendV2, BasePass, Instruction",
}
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
