"""Another package's parameters as ours, for starting from its published values."""


def to_ours(convention, values):
    ours = {name: each.ours for name, each in convention.translations().items() if name in values}
    assert ours.keys() == values.keys()
    params = {ours[name]: value for name, value in values.items()}
    for name in sorted(ours, key=lambda name: ours[name] == "A"):  # A comes last: it alone depends on others
        params[ours[name]] = convention.solve(name, values[name], params)
    return params
