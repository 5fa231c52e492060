import { cast, compile, exp, Func, f32, Input, maximum, RDom, sum, Var } from "bitloom";

const scores = Input("scores", f32, 1);
const [x, k] = [Var("x"), RDom("k", scores.extent(0))];

const weight = Func("weight", [x], exp(scores(x).sub(maximum(k, scores(k)))));
const softmax = Func("softmax", [x], weight(x).div(sum(k, weight(k))));
const upToHere = RDom("upToHere", x.add(1));
const percent = Func("percent", [x], sum(upToHere, softmax(upToHere)).mul(cast(f32, 100)));

const kernel = await compile(percent, { target: "interpreter" });
console.log(kernel.run({ scores: { data: Float32Array.of(3, 3, 3, 3), extents: [4] } }, [4]).data); // 25, 50, 75, 100
