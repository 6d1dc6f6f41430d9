using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Microsoft.AspNetCore.Http;

namespace Polling.AspNetCore;

/// <summary>Reads a job's input from a request.</summary>
internal static class JsonBody
{
    private const int LongestPath = 200;

    /// <exception cref="ProblemException">The body is not a valid input.</exception>
    public static async Task<T> ReadAsync<T>(HttpRequest request, JsonTypeInfo<T> type, int maxBytes)
    {
        // This check also keeps another site's form from starting a run.
        if (!request.HasJsonContentType())
        {
            throw ProblemException.NotJson("Send the input as JSON, with Content-Type: application/json.");
        }

        string text = RequestBody.Decode((await RequestBody.ReadAsync(request, maxBytes)).Span, request.ContentType);
        if (string.IsNullOrWhiteSpace(text))
        {
            throw ProblemException.InvalidInput("The body is empty. Send the input as JSON.");
        }

        try
        {
            return JsonSerializer.Deserialize(text, type)
                ?? throw ProblemException.InvalidInput("The input is null.");
        }
        catch (JsonException error)
        {
            // The exception's message is not passed on, since it names the server's types.
            string path = error.Path is { Length: <= LongestPath } known ? known : "$";
            throw ProblemException.InvalidInput(
                "The JSON is malformed, or a value is missing or of the wrong kind, "
                + $"at {path} in line {error.LineNumber + 1}.");
        }
        catch (Exception error)
            when (error is ArgumentException or FormatException or NotSupportedException or OverflowException)
        {
            // The input's own constructor or converter has refused a value, or a derived type was not named.
            throw ProblemException.InvalidInput("The input has a value that is not valid.");
        }
    }
}
