// Renders templates with Go's text/template, the engine that Grafana uses, over data with the names that it gives them.
// It reads one job as JSON and writes the text.
package main

import (
	"encoding/json"
	"log"
	"os"
	"regexp"
	"text/template"
)

type Alert struct {
	Status              string
	Labels, Annotations map[string]string
}

type Alerts []Alert

func (all Alerts) Firing() (firing []Alert) {
	for _, alert := range all {
		if alert.Status == "firing" {
			firing = append(firing, alert)
		}
	}
	return firing
}

type Job struct {
	Template, MissingKey string
	Alerts               Alerts
	Labels               map[string]string
	Values               map[string]struct{ Labels map[string]string }
}

func main() {
	var job Job
	if err := json.NewDecoder(os.Stdin).Decode(&job); err != nil {
		log.Fatal(err)
	}
	functions := template.FuncMap{
		"externalURL":  func() string { return "http://127.0.0.1:3000/" },
		"reReplaceAll": func(old, new, text string) string { return regexp.MustCompile(old).ReplaceAllString(text, new) },
	}
	parsed := template.Must(template.New("").Option("missingkey=" + job.MissingKey).Funcs(functions).Parse(job.Template))
	if err := parsed.Execute(os.Stdout, job); err != nil {
		log.Fatal(err)
	}
}
