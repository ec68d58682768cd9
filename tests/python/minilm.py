"""all-MiniLM-L6-v2 through ONNX Runtime, with passages to retrieve from."""

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

_REPOSITORY = "Xenova/all-MiniLM-L6-v2"

# Each has a topic and a year.
PASSAGES = {
    "Staff get twenty-five days of paid holiday each year.": ("people", 2023),
    "New parents may take six months of leave.": ("people", 2025),
    "Salaries are paid on the last working day of the month.": ("people", 2024),
    "Error E42 means that the disk is full.": ("errors", 2024),
    "Error E17 means that the fan has stopped.": ("errors", 2025),
    "Error E23 means that the network cable is loose.": ("errors", 2025),
    "The canteen serves soup and sandwiches from noon.": ("office", 2023),
    "Bicycles can be left in the shed behind the building.": ("office", 2025),
}


class MiniLM:
    def __init__(self):
        self._tokenizer = Tokenizer.from_file(hf_hub_download(_REPOSITORY, "tokenizer.json"))
        self._tokenizer.no_padding()
        self._session = onnxruntime.InferenceSession(
            hf_hub_download(_REPOSITORY, "onnx/model.onnx")
        )

    def embed(self, text):
        ids = np.array([self._tokenizer.encode(text).ids])
        inputs = {"input_ids": ids, "attention_mask": ids * 0 + 1, "token_type_ids": ids * 0}
        mean = self._session.run(None, inputs)[0][0].mean(axis=0)
        return (mean / np.linalg.norm(mean)).tolist()
