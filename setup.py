import os
from pathlib import Path

from setuptools import find_packages, setup

NAME = "silhouette_ros"
SHARE = f"share/{NAME}"

REQUIREMENTS = [
    "aedat>=2.1",
    "numba>=0.59",
    "numpy>=1.21",
    "opencv-python-headless>=4.7",
    "pillow>=9",
    "rosbags>=0.11.9",
    "tqdm>=4.60",
]
READERS = [
    "onnxruntime",
    "pupil-apriltags; platform_machine != 'aarch64'",
    "pyapriltags; platform_machine == 'aarch64'",  # The same library, with a wheel for ARM.
    "rapidocr>=3.10,<4",
    "xlsxwriter>=3.0.6",
    "zxing-cpp>=2.2",
    "zxing-cpp<3.2; python_version < '3.11'",  # Later ones have no wheel for it.
]


def shared(folder, pattern):
    return f"{SHARE}/{folder}", sorted(str(path) for path in Path(folder).glob(pattern))


setup(
    name=NAME,
    version="0.1.0",
    description="Sharp binary images at kilohertz rates from a DAVIS camera's frames and events",
    maintainer="Silhouetteros maintainers",
    maintainer_email="maintainers@users.noreply.silhouetteros.example",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*", "silhouette_eval", "silhouette_eval.*"]),
    package_data={"silhouette_eval.baselines": ["tuned.json"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (SHARE, ["package.xml"]),
        shared("launch", "*.launch.py"),
        shared("config", "*.*"),
        shared("config/drivers", "*.yaml"),
    ],
    # Under colcon, package.xml rules. Listed here, pkg_resources would refuse to start the node
    # for want of a file reader that it never uses.
    install_requires=[] if "COLCON" in os.environ else REQUIREMENTS,
    extras_require={
        "formats": ["h5py", "hdf5plugin", "scipy"],
        "read": READERS,
        "evaluate": ["doxapy; platform_machine != 'aarch64'", "matplotlib", *READERS],
        "test": ["openpyxl", "pytest"],
    },
    entry_points={
        "console_scripts": [
            f"silhouette = {NAME}.cli.main:main",
            f"autopilot_node = {NAME}.nodes.executables:autopilot",
            f"binarizer_node = {NAME}.nodes.executables:binarizer",
            f"marker_node = {NAME}.nodes.executables:markers",
            f"reader_node = {NAME}.nodes.executables:reader",
            f"tracker_node = {NAME}.nodes.executables:tracker",
            f"view_node = {NAME}.nodes.executables:view",
        ]
    },
)
