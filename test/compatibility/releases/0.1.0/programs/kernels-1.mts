import { prepare, tMac } from "bitloom/kernels";

const method = tMac({ bits: 2 });
const weights = method.pack({ data: Float32Array.of(0.5, -1, -0.5, 0), extents: [4, 1] });
const layer = await prepare(method, weights, { threads: 1 });

const { data } = layer.run({ data: Float32Array.of(3, -1, 4, 2), extents: [4, 1] });
console.log(data[0].toFixed(4));
layer.dispose();
