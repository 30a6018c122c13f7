"""A portfolio is an asset whose return is the money that its positions make.

Two things are kept apart. The *record* is what the positions held in each period made, against the
VaR that stood before it. The *forecast* is for the positions held now, from what they would have
made in the past. So a trade, a listing and a delisting are one operation: the past is restated.

`members` hold their assets' returns, `periods` says which belong together, and `profits` turns them
into money. A `Portfolio` keeps the record in its `Account`, and drives the engine through a
`Learner`. `files`, `live` and `what_if` are its three users, and `report` puts it in words.
"""
