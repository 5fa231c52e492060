import { binaryLinear, nearest } from "bitloom";

const matrix = { bits: 5, rows: 3, data: Uint32Array.of(0b00000, 0b00111, 0b11111) };
const query = Uint32Array.of(0b01111);

const layer = await binaryLinear(matrix);
const { indices, distances } = (await nearest(matrix)).search(query, 2);
console.log(layer.run(query).join(" "), "|", indices.join(" "), "|", distances.join(" "));
