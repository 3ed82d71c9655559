# The paper's Example 3: Example 2 with the channels mixed as well.
# The paper prints no mu, beta or rho for it, so these are Example 2's at the same noise.
format: 1

sigma: 1
r: 4
normalize: false
cross_channel: paper
boundary: zero
saltpepper: 0.3

model: tv2l1
mu: 0.125
beta: 80
rho: 5
tol: 1e-2 # as printed, which stops early: --tol 1e-3 gains several dB

solver: paper
arnoldi_steps: 1
precision: double
