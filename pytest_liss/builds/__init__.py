"""What a project's build files say: Kbuild's modules, and how each file is compiled.

They are only read. No command in them is ever run.
"""
