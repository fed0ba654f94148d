import numpy as np
import pytest

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.ros.calibration import load_calibration

pytest.importorskip("yaml")

FILE = """\
image_width: 346
image_height: 260
camera_name: davis
camera_matrix: {rows: 3, cols: 3, data: [250, 0, 170.5, 0, 251, 128, 0, 0, 1]}
distortion_model: equidistant
distortion_coefficients: {rows: 1, cols: 4, data: [-0.3, 0.1, 1e-05, 0]}
rectification_matrix: {rows: 3, cols: 3, data: [0, 1, 0, -1, 0, 0, 0, 0, 1]}
projection_matrix: {rows: 3, cols: 4, data: [200, 0, 171, -9, 0, 201, 129, 0, 0, 0, 1, 0]}
"""


@pytest.mark.parametrize(
    "url", ["{}/a.yaml", "file://{}/a.yaml", "file://${{ROS_HOME}}/a.yaml", "package://lens/a.yaml"]
)
def test_reads_the_calibrators_file(tmp_path, monkeypatch, url):
    if url.startswith("package"):
        pytest.importorskip("ament_index_python")
    share, index = tmp_path / "share/lens", tmp_path / "share/ament_index/resource_index/packages"
    for file, text in ((share / "a.yaml", FILE), (index / "lens", "")):
        file.parent.mkdir(parents=True)
        file.write_text(text)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("ROS_HOME", str(share))
    info, size = load_calibration(url.format(share))
    assert (size, info.model) == ((260, 346), "equidistant")
    np.testing.assert_array_equal(info.D, [-0.3, 0.1, 1e-5, 0])
    assert (info.K[0, 2], info.R[1, 0], info.P[0, 3]) == (170.5, -1, -9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "No such file"),
        ("[image]\nwidth\n346", "has no 'camera_matrix'"),
        ("just words", "not the YAML"),
        (FILE.replace("camera_matrix", "M"), "has no 'camera_matrix'"),
        (FILE.replace("250, 0,", "250,"), "camera_matrix must have"),
        (FILE.replace("250", ".nan"), "camera_matrix must have"),
        (FILE.replace("250", "0"), "focal lengths"),
        (FILE.replace("346", "wide"), "wide"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, cause):
    if text:
        (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(ParameterError, match=f"camera_info_url .*a.yaml: .*{cause}"):
        load_calibration(str(tmp_path / "a.yaml"))
