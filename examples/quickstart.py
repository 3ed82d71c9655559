"""Blur a picture, spoil 30% of its samples, and get it back."""

import imageio.v3 as iio
import numpy as np

import tvrestore

# Any gray or RGB array will do, such as iio.imread("photo.png").
y, x = np.mgrid[-128:128, -128:128]
image = np.where(np.hypot(y, x) < 100, 0.2 + 0.7 * ((y // 20 + x // 20) % 2), 0.5 + x / 400)

blurred = tvrestore.blur(image, sigma=1, r=4, saltpepper=0.3)
result = tvrestore.deblur(blurred, sigma=1, r=4)  # or name them: model="tv2l1", mu=0.2

print(*result.report["findings"], sep="\n")
print(f"SNR: {tvrestore.snr(blurred, image):.1f} dB before, ", end="")
print(f"{tvrestore.snr(result.image, image):.1f} dB after")

side_by_side = np.hstack([blurred, result.image]).clip(0, 1)
iio.imwrite("quickstart.png", np.rint(255 * side_by_side).astype(np.uint8))
print("Wrote quickstart.png")
