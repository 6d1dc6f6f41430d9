namespace Polling;

/// <summary>
/// Decides after which pages a large partial result is saved. Saving it after every page would cost the square of its
/// size. So each save comes after half as many pages again: all saves together cost about three times the last, and a
/// restart repeats a third of the pages at most.
/// </summary>
/// <param name="Saved">The pages in a row up to the last save.</param>
/// <param name="Unsaved">The pages since.</param>
/// <param name="SavedLength">The characters of the last save.</param>
internal readonly record struct PageSavePolicy(int Saved, int Unsaved, int SavedLength)
{
    /// <summary>Less than this costs no more to write than the rest of the record.</summary>
    private const int Small = 4096;

    public bool CanSkipNext => SavedLength >= Small && Unsaved < Saved / 2;

    public PageSavePolicy AfterSkip() => this with { Unsaved = Unsaved + 1 };

    /// <param name="length">The characters that were saved.</param>
    /// <param name="isPage">False for an answer that ends the row of pages.</param>
    public PageSavePolicy AfterSave(int length, bool isPage) => new(isPage ? Saved + Unsaved + 1 : 0, 0, length);
}
