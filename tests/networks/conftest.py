from importlib.util import find_spec

# `make test-pandapower` names the file, and so fails if pandapower is missing there.
collect_ignore = [] if find_spec("pandapower") else ["test_pandapower.py"]
