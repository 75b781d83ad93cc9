; The module runs this query to find the parts of a cell in another language.
; Both may name something that is no language: %%time, or a fence of "output".

(cell_magic
  (language) @injection.language
  (source) @injection.content)

(fenced_block
  (language) @injection.language
  (content) @injection.content)
