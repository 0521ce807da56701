// Package cpu has the few instructions that the cache wants and Go does not offer. They only
// make it faster: on other processors than amd64, or with the purego build tag, it does without.
package cpu
