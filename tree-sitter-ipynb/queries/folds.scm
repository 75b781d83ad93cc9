[(code_cell) (markdown_cell) (raw_cell) (other_cell) (fenced_block)] @fold
