"""Builds the manual: sphinx-build -W docs build/manual"""

import sys
from pathlib import Path

import qiskit_qudit_routing

sys.path.insert(0, str(Path(__file__).parent))

project = "qiskit-qudit-routing"
release = qiskit_qudit_routing.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "generated"]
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
