package problems

import "github.com/batchsolve/batchsolve/internal/spec/schema"

func init() {
	schema.Register[Spec]("custom", "A linear model with your own loss of z = a·x and the target y", Custom{})
}

// Custom is a regression whose loss is a formula, such as "softplus(-y*z)".
// It is differentiated symbolically, and runs in vector code like a built-in one.
type Custom struct {
	Loss       string             `spec:"loss" required:"true" doc:"The loss of one sample, in terms of z = a·x and the target y."`
	Params     map[string]float64 `spec:"params" doc:"Named numbers for the loss to use."`
	Classes    bool               `spec:"classes" doc:"Targets are two classes: labels become −1 and +1, as for logistic."`
	Curvature  float64            `spec:"curvature" range:"(0,inf)" doc:"A bound on the second derivative of the loss in z, which automatic steps need."`
	Regression `spec:",inline"`
}
