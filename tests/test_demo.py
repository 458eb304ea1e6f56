from gamlss_mv.__main__ import main


def test_the_demo_beats_the_constant_model_on_every_score(capsys):
    main()
    printed = capsys.readouterr().out
    joint, constant = ([float(x) for x in line.split()[-6:]] for line in printed.splitlines()[-2:])
    assert "dependence: identity link" in printed and "365 days" in printed
    assert all(ours < theirs for ours, theirs in zip(joint, constant, strict=True))
