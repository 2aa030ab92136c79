package solvers

// Federation holds the keys of every method in which a server samples clients. Each agent is a client and
// holds a copy of the server's x, which the metrics see. The links of the network are not used.
type Federation struct {
	Clients    int `spec:"clients" range:"[1,5000000]" doc:"The clients that the server samples in each round; by default all."`
	LocalSteps int `spec:"local_steps" default:"5" range:"[1,1000000]" doc:"Gradient steps of a client in a round."`
}

func (f Federation) parameters() parameters {
	return parameters{"clients": orFormula(float64(f.Clients), "agents"), "local_steps": {Size: float64(f.LocalSteps)}}
}

// localTraining returns the statements that mark the sampled clients in s, and take their u from x along a direction.
func localTraining(direction string, uneven bool) string {
	if uneven {
		return `
				s = chosen(clients)
				u = x; k = 0; steps = 1 + id % local_steps
				for local_steps {
					k = k + 1
					if s*(k <= steps) { u = u - step*` + direction + ` }
				}`
	}
	return `
				s = chosen(clients)
				u = x
				if s { for local_steps { u = u - step*` + direction + ` } }`
}
