"""The assumed quantities of print and sensor, which the methods and the check of frames share.

Brightness is a natural log, so a contrast is a difference. docs/method.md has the equations.
"""

PRINT_CONTRAST = 2.0  # Paper reflects about seven times as much as ink.
#: Edges are sharpened and cut in this power of the light, in which photon noise is even. A lens
#: blurs in light itself, but cutting there closes small letters; in logs, ink shrinks.
GAMMA = 0.5

EVENT_CONTRAST = 0.33  # Of a DAVIS with its default biases, until frames have shown the true one.
EVENT_CONTRASTS = (0.08, 0.7)  # Of real pixels. An event that is worth more stands for lost ones.
SPARSEST_CONTRAST = 2 * EVENT_CONTRASTS[1]  # Beyond this, most of the events are lost.
SPARSE = 0.3  # The share of lost events from which their sum is too rough to follow by itself.
PIXEL_LAG_US = 250  # By which the sum of the events trails the scene, in good light.

ROUNDING_VARIANCE = EVENT_CONTRAST**2 / 2  # A smaller misfit may come from whole events alone.
GAIN_VARIANCE = 0.001  # Pixels differ by 3%, so that none is ever taken for exact.
DRIFT_VARIANCE = 0.0005  # What a step adds, from changes too small to fire.
#: The ratio of print's contrast to noise, squared, under which smoothing beats sharpening.
NOISY_PRINT = 45.0
