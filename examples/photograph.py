"""Recover a 512 × 512 photograph from a quarter as many measurements, and draw the result.

    python examples/photograph.py [OUT.png]

The unknowns are the image's cosine coefficients. The measurements are a random quarter of the cosine transform of
its pixels with random signs. The matrix would fill 137 GB; only its fast products are used.
"""

import sys
import time

import numpy as np
from matplotlib import cbook, image, rc_context
from matplotlib.figure import Figure
from scipy.fft import dctn, idctn
from scipy.sparse.linalg import LinearOperator

import gamp

with cbook.get_sample_data("grace_hopper.jpg") as file:
    photo = image.imread(file, format="jpeg")[:512].mean(axis=2) / 255
rng, shape, n = np.random.default_rng(0), photo.shape, photo.size
signs, kept = rng.choice([-1, 1], shape), rng.permutation(n)[: n // 4]


def to_pixels(x):
    return idctn(x.reshape(shape), norm="ortho")


def measure(x):
    return dctn(signs * to_pixels(x), norm="ortho").ravel()[kept]


def adjoint(y):
    spectrum = np.zeros(n)
    spectrum[kept] = y
    return dctn(signs * to_pixels(spectrum), norm="ortho").ravel()


def psnr(pixels):
    return -10 * np.log10(np.mean((pixels - photo) ** 2))


A = LinearOperator((kept.size, n), measure, adjoint, dtype=float)
channel = gamp.channels.AWGN(1e-5)
y = channel.sample(rng, A @ dctn(photo, norm="ortho").ravel())

# Side information: the coefficients of photographs shrink with their frequency. y tells their total power.
size = (1 + np.hypot(*np.indices(shape)).ravel()) ** -1.3
size *= np.sqrt(np.mean(y**2) / np.mean(size**2))
began = time.perf_counter()
result = gamp.solve(A, y, gamp.priors.Laplace(np.sqrt(2) / size), channel, tol=1e-4)
print(f"{result.message}, in {time.perf_counter() - began:.1f} s: {psnr(to_pixels(result.x)):.1f} dB PSNR")

figure = Figure(figsize=(10, 3.7), layout="constrained")
views = {"Original": photo, "Least squares": to_pixels(adjoint(y)), "GAMP": to_pixels(result.x)}
for axes, (name, pixels) in zip(figure.subplots(1, 3), views.items(), strict=True):
    axes.imshow(pixels, cmap="gray", vmin=0, vmax=1)
    axes.set_title(name if pixels is photo else f"{name}: {psnr(pixels):.1f} dB")
    axes.set_axis_off()
with rc_context({"pdf.fonttype": 42}):  # TrueType, as journals ask
    figure.savefig(sys.argv[1] if sys.argv[1:] else "photograph.png", dpi=130)
