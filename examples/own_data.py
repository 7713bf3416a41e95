"""
Images of your own
==================

From arrays to predictions. The images here are noisy horizontal and vertical bars, and their labels are text.
"""

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st

rng = np.random.default_rng(0)
images = rng.normal(0, 0.1, (240, 12, 12))
labels = np.array(["horizontal", "vertical"] * 120)
for image, label in zip(images, labels, strict=True):
    place = rng.integers(2, 10)
    if label == "horizontal":
        image[place, 2:10] += 1
    else:
        image[2:10, place] += 1

# %%
# `own_data` holds out a test set, and chooses the settings by short runs on the other examples.

config, train, test = st.own_data(images[:200], labels[:200])
model = st.Classifier(config).fit(train)
accuracy = model.evaluate(test).accuracy
print(f"encoding {config.preparation.encoding}, accuracy {accuracy:.2f}")

# %%
# `prepare` treats new images as the training images were treated. A prediction is a class's number, or -1 for a tie.

new_images = images[200:]
predicted = model.predict(st.prepare(config, new_images))
predicted_names = [model.class_names[number] if number >= 0 else "undecided" for number in predicted]

figure, panels = plt.subplots(2, 5, figsize=(8, 4), layout="constrained", subplot_kw={"xticks": [], "yticks": []})
for panel, image, name in zip(panels.flat, new_images, predicted_names, strict=False):
    panel.imshow(image, cmap="gray")
    panel.set_xlabel(name)
figure.suptitle("New images, and the class that the network gives each")
figure.savefig("own_data.png")
