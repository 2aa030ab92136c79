package simulation

// Time names the metric that [Timing] gives.
const Time = "time"

// Timing says how long computing and sending take. Package experiment documents it.
type Timing struct {
	Gradient   float64    `spec:"gradient" range:"[0,inf)" doc:"Seconds for each gradient."`
	Sample     float64    `spec:"sample" range:"[0,inf)" doc:"Further seconds for each sample in a gradient."`
	Latency    float64    `spec:"latency" range:"[0,inf)" doc:"Seconds that a message is under way."`
	Bandwidth  float64    `spec:"bandwidth" range:"(0,inf)" doc:"Bits per second on a link; by default there is no limit."`
	Jitter     float64    `spec:"jitter" range:"[0,10]" doc:"The σ of a log-normal factor on each duration, with median 1."`
	Stragglers Stragglers `spec:"stragglers" doc:"Agents that always compute slower."`
}

// Stragglers are the slow agents of a [Timing].
type Stragglers struct {
	Share  float64 `spec:"share" range:"[0,1]" doc:"The share of the agents, drawn for each instance; at least one."`
	Factor float64 `spec:"factor" range:"[1,inf)" doc:"How many times slower they compute."`
}
