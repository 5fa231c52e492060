import { openGguf } from "bitloom";

const model = await openGguf("stories260K-q4_0.gguf");
console.log(model.metadata["general.architecture"], model.tensors.length);

const { type, extents, data } = await model.tensor("blk.0.ffn_up.weight");
console.log(type, extents, data.length);
model.dispose();
