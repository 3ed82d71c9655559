# The lowest layer of settings. A sidecar, --config and flags each override it, in that order.
# `tvrestore deblur --help` and `tvrestore blur --help` explain every key.
format: 1

# The blur: sigma, or psf, or h1 with h2.
sigma: 1
r: null # ceil(4·sigma)
normalize: true
cross_channel: null
boundary: null # zero in blur, auto in deblur
tone: null # linear in blur, auto in deblur
axes: null # from the file, else YX or YXC
spacing: null # from a volume's file, else equal

# The noise that `blur` adds.
saltpepper: 0
gaussian: 0
poisson: null
seed: 0

# The restoration. With model and mu both auto, the terms below may be switched on for you.
model: auto
mu: auto
smooth: 1
refine: false
safeguard: false
mask: null
color: independent
second_order: 0
nonnegative: false
repair: false
margin: null # the PSF's radius
reference: null

# The camera. Unless model and mu are both auto, each of these is off until it is given.
saturation: auto
background: auto
noise: auto
outliers: auto
psf_error: auto

# The solver.
solver: fast
beta: auto
rho: auto
tol: auto
max_iter: auto
arnoldi_steps: 1
precision: single
