namespace Polling;

internal static class FlawedPartial
{
    /// <summary>The error for a job that asks for a partial result that lost data in the store.</summary>
    public static InvalidOperationException Error(string flaw) =>
        new("The partial result did not come back the same from JSON, so the job cannot build on it: "
            + Wording.Sentence(flaw));
}
