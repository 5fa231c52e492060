import { prepare, tMan } from "bitloom/kernels";

const decode = tMan({ bits: 2 });
const weights = decode.pack({ data: new Float32Array(256 * 4).fill(0.5), extents: [256, 4] });
const layer = await prepare(decode, weights, decode.options); // tMan({ bits: 2, phase: "prefill" }) takes them too
console.log(layer.run({ data: new Float32Array(256).fill(1), extents: [256, 1] }).data[0]);
