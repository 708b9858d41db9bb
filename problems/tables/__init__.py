"""Tables as people save them: file -> grid of cells -> header and units -> checked rows."""
