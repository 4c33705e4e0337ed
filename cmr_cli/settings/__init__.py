"""Every setting, declared once. Nothing here loads numpy, so that ``--help`` stays quick."""
