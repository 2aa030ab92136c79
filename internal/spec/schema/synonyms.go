package schema

import (
	"slices"
	"strings"
)

// synonyms pairs words of a spec with what papers and other tools call the same
// thing. They are offered, never accepted, so that a spec has one spelling. The
// first entry whose word is valid in the place counts. How completes the advice.
var synonyms = [...]struct{ word, others, how string }{
	{"rounds", "iterations iters steps epochs max_iter horizon", ""},
	{"replicas", "runs trials repeats repetitions realisations realizations monte_carlo", ""},
	{"network", "graph topology", ""},
	{"solvers", "algorithms algorithm methods method baselines", ""},
	{"precision", "dtype", ""},

	{"agents", "n nodes size sensors vertices", ""},
	{"drop", "loss link_loss packet_loss loss_rate failure failures link_failure link_failures", ""},
	{"burst", "gilbert_elliott gilbert_elliot bursty_loss burst_loss", "It takes {fail, recover}."},
	{"quantize", "quantisation quantization quantised quantized", ""},
	{"delay", "latency staleness", ""},
	{"sequence", "time_varying dynamic switching graphs", ""},
	{"fail", "p", ""},
	{"recover", "r q", ""},

	{"least-squares", "lasso", "Its key l1 makes it the Lasso."},
	{"least-squares", "ridge", "Its key l2 makes it ridge regression."},
	{"least-squares", "regression linear_regression", ""},
	{"hinge", "svm", ""},
	{"average", "consensus mean time_averaged", ""},
	{"l2", "lambda ridge regularisation regularization weight_decay", "For a Lasso term, there is l1."},
	{"box", "constraint constraints bounds projection", "There is also ball."},
	{"signal_variance", "covariance spatial_covariance", "With correlation_length, it sets the covariance of the field."},
	{"variance", "noise sigma sigma2", ""},

	{"centralised", "gd gradient_descent", ""},
	{"central-lmmse", "centralised_lmmse centralized_lmmse", ""},
	{"gradient-tracking", "gt", ""},
	{"subgradient-push", "push_sum gradient_push", ""},
	{"local-sgd", "local_steps local_gd local_updates", ""},
	{"sspm", "saddle_point", ""},
	{"oda-c", "dual_averaging", "For digraphs, there is oda-ps."},
	{"local_steps", "steps inner_steps", ""},
	{"step", "alpha α epsilon eps ε eta lr learning_rate c", ""},
	{"penalty", "rho ρ c", ""},
	{"tolerance", "gamma γ", ""},
	{"constraint", "proximity", ""},
	{"proximal", "projected", "Both forms project on constraints."},
	{"violation", "constraint_violation", ""},

	{"by", "step spacing", ""},
	{"count", "num n points steps", ""},

	{"normal", "noise randn gaussian", ""},
	{"uniform", "rand random", ""},
	{"dot", "inner inner_product", ""},
	{"neighbour_sum", "sum_neighbours sum_neighbors neighbours neighbors nsum", ""},
	{"top_k", "compress", "There are also random_k and quantize."},
	{"grad", "nabla df", ""},
}

// synonym returns the valid word that means the same as word, if there is one.
func synonym(word string, valid []string) (meant, how string) {
	for _, s := range synonyms {
		if isAmong(word, s.others) && slices.Contains(valid, s.word) {
			return s.word, s.how
		}
	}
	return "", ""
}

// homes tells where keys go that people look for in other sections.
var homes = [...]struct{ keys, home string }{
	{"batch minibatch mini_batch batch_size", "minibatch gradients are set by batch, under problem"},
	{"impairments", "write drop, burst, sleep, noise, quantize, delay or sequence directly under network"},
	{"drop burst sleep delay quantize", "it belongs under network, and so holds for every solver"},
	{"bits", "quantize, under network, sets the spacing to which messages are rounded"},
	{"step step_size", "it belongs under a solver that takes one, and its path is solvers.step"},
}

// homeOf returns where a key that is not valid here belongs, or "".
func homeOf(key string, valid []string) string {
	for _, h := range homes {
		if isAmong(key, h.keys) && !slices.ContainsFunc(valid, func(v string) bool { return isAmong(v, h.keys) && Nearest(key, []string{v}) != "" }) {
			return h.home
		}
	}
	return ""
}

func isAmong(word, words string) bool { return slices.Contains(strings.Fields(words), fold(word)) }

func fold(word string) string { return strings.ToLower(strings.ReplaceAll(word, "-", "_")) }
