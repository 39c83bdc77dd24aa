import doctest


def test_the_librarys_manual_shows_real_answers(pytestconfig, monkeypatch):
    monkeypatch.chdir(pytestconfig.rootpath)
    failed, tried = doctest.testfile("docs/python.md", module_relative=False)
    assert (failed, tried > 5) == (0, True)
