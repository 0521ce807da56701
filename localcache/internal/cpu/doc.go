// Package cpu has the two instructions that the cache wants and Go does not offer. They only
// make it faster: on other processors than amd64, or with the purego build tag, it does without.
package cpu
