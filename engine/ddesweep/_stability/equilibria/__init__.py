"""Finding all equilibria of a point, and R0 at the disease-free one.

`strategy` decides which starts are tried. They come from `disease_free`, `endemic_scan`, `multistart`,
`pseudo_transient` and `index`; `newton` converges from them, and `candidates` accepts or rejects the result.
`groups` tells when one scan serves for several states that receive infections.
"""
