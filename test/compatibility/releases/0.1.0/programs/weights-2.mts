import { dequantize, linear, type WeightFormat } from "bitloom";

// An f32 scale, then 64 codes of 2 bits.
const quaternary: WeightFormat = {
  name: "quaternary",
  blockElements: 64,
  blockBytes: 20,
  levels: [-5, -1, 1, 5],
  scale: (block) => block.f32(0),
  code: (block, i) => block.field(4, i, 2),
};

const data = new Uint8Array(20).fill(0b11_11_01_00);
new DataView(data.buffer).setFloat32(0, 0.5, true);
const matrix = { type: quaternary, extents: [64, 1], data };
const layer = await linear(matrix);
console.log((await dequantize(matrix)).slice(0, 4).join(" "), "|", layer.run(new Float32Array(64).fill(127))[0]);
