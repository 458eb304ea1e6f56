from gamlss_mv import gamlss, q_statistics


def test_range_of_one_value_is_named_by_it(make_frame):
    rows = make_frame(200)
    table = q_statistics(gamlss("y ~ x", data=rows), rows, by="k", groups=[1, 2])
    assert list(table.index[:3]) == ["0 to 1", "2", "3"]
