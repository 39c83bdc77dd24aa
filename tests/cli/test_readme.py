import re


def test_the_python_example_prints_what_its_comments_say(request, tmp_path, monkeypatch, capsys):
    readme = (request.config.rootpath / "README.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"^```(\w+)\n(.*?)^```", readme, re.M | re.S))
    (tmp_path / "roads.csv").write_text(blocks["csv"])
    monkeypatch.chdir(tmp_path)
    exec(blocks["python"], {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.*)", blocks["python"])
