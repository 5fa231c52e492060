import { linear, openGguf } from "bitloom";

const model = await openGguf("stories260K-q4_0.gguf");
const layer = await linear(await model.tensor("blk.0.ffn_up.weight"), { threads: 2 });
const y = layer.run(new Float32Array(3 * layer.inputs).fill(1)); // three tokens, one after another
console.log(layer.inputs, layer.outputs, y.length);
layer.dispose();
