"""Which element or object an address is, where its name stands for several.

Read `values` first: it spells a value out as one of the `terms`, from what `definitions` says of
locals and `writes` of memory. `ties` compares terms by their shape. Where that is not enough,
`questions` puts them to Z3 as `formulas`.
"""
