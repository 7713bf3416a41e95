rule: error-gated
data:
  dataset: mnist
  max_test_images: null
input:
  shift_pixels: 1
