"""A file of draws → named columns. `reader` is the way in.

A `source` offers whole columns. `text` is one, built on `layout`, `sections`, `programs`, `comments`, `rows`
and `cells`. `arrays` is the other, built on `binary` and `formats`. `draws` and `weights` then choose the
rows that are draws for a claim, and list the other readings. `roles` tells parameters from measurements.
"""
