import tomllib

import pytest

from busplan.proposing.proposal import propose_study


@pytest.fixture
def init(tmp_path):
    """Proposes and writes a study from tables or bytes by file name, and gives the proposal and its settings."""

    def propose(files):
        files = files if isinstance(files, dict) else {"export 2026-11.csv": files}
        for name, content in files.items():
            if content is not None:
                (tmp_path / name).parent.mkdir(exist_ok=True)
                (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.write_csv().encode())
        proposal = propose_study([tmp_path / name for name in files], tmp_path / "study")
        proposal.write(tmp_path / "study")
        return proposal, tomllib.loads((tmp_path / "study/study.toml").read_text(encoding="utf-8"))

    return propose
