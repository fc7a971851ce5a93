"""Single clouds and folders of them: PCD, PLY, bare floats and serialised messages."""
